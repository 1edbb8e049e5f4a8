"""scikit-learn estimators over the ready-made models, one a file."""
