"""All compiled code: arrays in, arrays out. Private, and imports nothing from above.

Kernels share one convention. A component is ``a * exp(2j * pi * dot(x, w))``, so frequencies are
in cycles, and the sample ``length // 2`` of each line is its time zero.
"""
