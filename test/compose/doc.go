// Package compose tests the image and docker-compose.yml on real containers. It
// needs a Docker engine, and runs only with the build tag "compose": see
// "make test-compose".
package compose
