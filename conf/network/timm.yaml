# Any model of the timm library: by default a pretrained, frozen ResNet-18.
defaults:
  - /inputs/backbone
_target_: fmca.networks.backbone.timm_network
outputs: ${components}
name: resnet18
pretrained: true
frozen: true
size: null  # The side that the model is given; null is the one that it was made for.
lr: null    # Adam's rate for the model's own weights; null is 1e-4 if pretrained, else 1e-3.
hidden: 512
head: sphere
