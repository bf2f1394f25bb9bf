"""From a burst's record to metrics: SINRs, the battery, the queue, the log's rows."""
