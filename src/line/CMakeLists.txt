em27_hosted_layer(line em27_sim em27_files em27_bus em27_text em27_master)
