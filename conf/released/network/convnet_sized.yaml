# convnet_large. A long experiment keeps its own network.
defaults:
  - convnet_large
