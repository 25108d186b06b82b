em27_hosted_layer(client em27_bus em27_profile)
