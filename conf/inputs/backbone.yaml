# @package budget
# What network=timm changes about the images.
picture_size: 224        # dataset.size, for your own pictures
decoded_size: 32         # evaluation.decoded_size: R-Err is measured on thumbnails
augment_labelled: false  # reference.augmented, for FMCA-C: frozen features are then computed once
