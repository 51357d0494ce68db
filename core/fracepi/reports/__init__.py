"""Reports and plots. They are made from a result as parsed JSON, which is how the store holds it."""
