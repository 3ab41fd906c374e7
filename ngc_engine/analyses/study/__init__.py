"""One pair, chosen beforehand, at every horizon and in each era."""
