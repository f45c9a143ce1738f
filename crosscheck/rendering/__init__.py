"""Tables and panels as pictures, pages, CSV and LaTeX. It knows nothing of what they show."""
