"""What DeSCI does differently for a spectral camera, where colour is hard to tell from position."""
