em27_hosted_layer(sim em27_config em27_bus em27_device em27_eds)
