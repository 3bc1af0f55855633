"""How stabilising gains are found: Kronecker pencils, boundary loci, and the sweep that joins them into regions."""
