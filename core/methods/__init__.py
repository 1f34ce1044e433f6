"""Clusterers and classifiers from the Nagy, Su, Kansas and Oki papers."""
