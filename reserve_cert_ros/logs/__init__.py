"""Tables, bags, replay and the HTML report."""
