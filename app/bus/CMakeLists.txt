em27_hosted_layer(bus em27_os)
