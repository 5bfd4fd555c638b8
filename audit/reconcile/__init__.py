"""One meter over one contract month: its timeline, its flow, and that flow against the reported figures."""
