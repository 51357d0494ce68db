"""From the cells that name a time to dates. There is a style for each way of writing them."""
