"""Mixtures and samples as data, with their files and exports."""
