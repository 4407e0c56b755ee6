// Package deploy tests, with the tools that their users have, the packages, the
// systemd unit, the alert rules, the dashboard and the status page. It needs the
// build tag deploy: make test-deploy.
package deploy
