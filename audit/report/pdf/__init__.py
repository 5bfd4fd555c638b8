"""PDF documents, typeset with Typst."""
