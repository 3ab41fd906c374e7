"""Speed against peers (`make bench`) and at scale (`make bench-scale`)."""
