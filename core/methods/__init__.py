"""The methods of Nagy and Tolaba, Su, the Kansas report and Oki, as scikit-learn estimators.

Import each from its own module: this package loads nothing, so that scikit-learn stays unloaded
until a method is used.
"""
