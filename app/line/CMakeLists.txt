em27_hosted_layer(line em27_sim em27_master)
