"""The error model: B and R as sums of terms, the parts that a term is made of, and their file."""
