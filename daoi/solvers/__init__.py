"""From innovations to a posterior: the weights, the increment and the variance. Knows no instrument or format."""
