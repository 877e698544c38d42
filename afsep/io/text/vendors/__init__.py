"""One module a vendor's text layout."""
