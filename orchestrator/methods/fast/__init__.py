"""`fast`: the extended Fourier amplitude sensitivity test."""
