"""The paper's model. Algorithm 1 is `Estimator.update`, and Theorem 3's law is in law.py."""
