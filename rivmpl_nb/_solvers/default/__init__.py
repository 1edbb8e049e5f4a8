"""The default method, which combines RiVMPL with the method of multipliers."""
