"""One module a format that is not delimited text, with its reader and its writer."""
