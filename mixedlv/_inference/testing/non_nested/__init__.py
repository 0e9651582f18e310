"""Rival models of the same rows, compared by Vuong's test."""
