"""Job queues and their threads, which know nothing of images. Jobs never see a Qt object."""
