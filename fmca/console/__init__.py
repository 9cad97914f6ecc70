"""What is shown as text: messages, progress and tables."""
