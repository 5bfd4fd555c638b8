"""What people read: the terminal summary, the HTML report, workbooks and PDFs."""
