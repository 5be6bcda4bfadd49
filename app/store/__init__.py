"""Redis connections and the embedded servers."""
