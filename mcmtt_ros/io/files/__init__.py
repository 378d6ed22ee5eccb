"""What the readers and writers of all formats share: text, tables, documents, dates and safe writing."""
