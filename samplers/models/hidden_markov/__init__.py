"""Hidden Markov models, whose emissions are the mixtures' own families."""
