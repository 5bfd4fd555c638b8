"""The papers that go with an invoice: volume statements for the other party, and postings for the accounts."""
