"""For people who write and referee papers: LaTeX, and the checking of claims."""
