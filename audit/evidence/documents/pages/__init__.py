"""The sections of a bundle's report, each as blocks of a document."""
