"""Plans with stockpiles and trucks, from any solver of the plain problem.

The problem as stated lets reclaim pick blocks, which gives the bound and a first timing. With the share
that each period reclaims held fixed, a mixed pile is exact and linear. So short searches at fixed shares
and trucks alternate with better choices of both.
"""
