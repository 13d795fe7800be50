"""What people read: tables, the terminal, plots and the HTML page."""
