"""The LDPC decoder's control for any base matrix: it lifts and folds the code as it runs.

802.11n's twelve codes are few and small enough to have every step in a table. NR's 102 are not.
"""
