"""What every page and figure shares: the canvas, the page template and table exports."""
