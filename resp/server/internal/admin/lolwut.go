package admin

import (
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Lolwut is LOLWUT.
type Lolwut struct {
	Version string
	Level   func() level.Level
}

// Handlers lists the commands.
func (l Lolwut) Handlers() clients.Handlers {
	return clients.Handlers{
		"lolwut": l.lolwut,
	}
}

func (l Lolwut) lolwut(c *clients.Client, _ [][]byte) error {
	const kelp = `   ( )  (  )
    ) ( ) (
   (  )(  )
    \ || /
  ~~~\||/~~~
   _/_/\_\_
`
	c.Out.Verbatim(kelp + "\nA holdfast is what keeps kelp on its rock in a storm. Holdfast ver. " +
		l.Version + ", Redis ver. " + l.Level().RedisVersion() + "\n")
	return nil
}
