"""The product interface, and one folder for each product."""
