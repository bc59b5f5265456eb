"""The paper's scheme on any vector of coefficients."""
