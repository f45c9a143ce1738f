"""Any supported file as named arrays. Nothing is ever unpickled."""
