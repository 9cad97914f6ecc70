"""The processor and the GPU: what they offer, and which of them a run takes."""
