"""The results of Fossà, Armellin, Delande, Losacco and Sanfedino, computed afresh: `python -m paper`.

Their paper is "Multifidelity Orbit Uncertainty Propagation using Taylor Polynomials". Every figure that is
called the paper's here is from its tables.
"""
