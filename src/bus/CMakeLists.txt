em27_hosted_layer(bus em27_master em27_text Threads::Threads)
