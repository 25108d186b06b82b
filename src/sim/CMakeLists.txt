em27_hosted_layer(sim em27_files em27_text em27_device)
