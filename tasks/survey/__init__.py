"""Readers of ground data: truth, reference samples and official figures."""
