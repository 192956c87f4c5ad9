"""Algorithm 1 of Ma and Mao, "Fisher exact scanning for dependency".

Read it in this order: `rules` has the settings, `partition` halves each variable, `windows` lists
the 2x2 tables and combines their p-values, and `fisher` tests one. `sampler` draws a whole table
from coarse to fine, which shows why the windows are independent.
"""
