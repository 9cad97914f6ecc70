# convnet_medium. A long experiment keeps its own network.
defaults:
  - convnet_medium
