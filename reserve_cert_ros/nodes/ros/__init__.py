"""What all the nodes share: start-up, messages, parameters and launch helpers."""
