"""Leads: does one series predict another, given only that other's own history?

It is the two-series Granger test at any timing within a year. It is not the paper's, and rests on
simulations and placebos.
"""
