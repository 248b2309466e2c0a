"""The methods that label each draw as it comes, a file for each. Their helpers are in `parts`."""

__all__ = ["ecr", "identity", "order_constraint", "parts", "posterior_mode", "robust", "yao_li"]
