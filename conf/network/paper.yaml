# The paper's: ResNet-18 for images, and 5 layers of 2,000 units for vectors.
_target_: fmca.networks.paper.paper_network
outputs: ${components}
head: sigmoid
start: null  # of the five layers: null or torch is torch's own, and auto is He's
