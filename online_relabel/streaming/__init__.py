"""The methods that label each draw as it comes, a file for each."""

__all__ = ["centres", "ecr", "identity", "posterior_mode", "robust", "spreads", "yao_li"]
