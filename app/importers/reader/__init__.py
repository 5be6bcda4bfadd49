"""What every importer reads with: cells, headings, units and dates, and the questions it asks."""
