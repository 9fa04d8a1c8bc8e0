"""What compiled code shares: lanes, vectors, scaling, sums and the certificate."""
