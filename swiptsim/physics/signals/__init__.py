"""What the data phase carries: symbols, SINRs, rates, codes and samples."""
