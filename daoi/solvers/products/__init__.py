"""Ways to multiply by B without holding it. Each file is one method, with the interface of `base.Product`."""
