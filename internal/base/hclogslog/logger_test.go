package hclogslog

import (
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
)

func capture(opts Options) (hclog.Logger, *strings.Builder) {
	var out strings.Builder
	handler := slog.NewTextHandler(&out, &slog.HandlerOptions{
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		},
	})
	return New(slog.New(handler), opts), &out
}

func expect(t *testing.T, out *strings.Builder, lines ...string) {
	t.Helper()
	if want := strings.Join(lines, "\n") + "\n"; out.String() != want {
		t.Errorf("got:\n%swant:\n%s", out, want)
	}
}

func TestRecordsKeepLevelNameAndAttributes(t *testing.T) {
	logger, out := capture(Options{})
	logger.Debug("hidden")
	logger.Named("raft").With("peer", "b").Warn("slow", "sent", hclog.Fmt("%d / %d", 1, 2))
	logger.StandardLogger(&hclog.StandardLoggerOptions{InferLevels: true}).Print("[ERR] lost")
	expect(t, out, `level=WARN msg=slow peer=b sent="1 / 2" component=raft`, `level=ERROR msg=lost`)
}

func TestAttributesDoNotShadowTheRecordsOwn(t *testing.T) {
	var out strings.Builder
	New(slog.New(slog.NewJSONHandler(&out, nil)), Options{}).Warn("late", "time", time.Second, "unit", "time")
	if !strings.HasSuffix(out.String(), `"msg":"late","time_":"1s","unit":"time"}`+"\n") {
		t.Error(out.String())
	}
}

func TestLevelsCanBeLowered(t *testing.T) {
	logger, out := capture(Options{Level: func(level slog.Level, _ string) slog.Level { return level - 4 }})
	logger.Info("chatter")
	logger.Error("peer down")
	expect(t, out, `level=WARN msg="peer down"`)
}

func TestRepeatsAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logger, out := capture(Options{RepeatInterval: time.Minute})
		for range 3 {
			logger.Info("again")
		}
		logger.Info("other")
		time.Sleep(time.Minute)
		logger.Info("again")
		expect(t, out, `level=INFO msg=again`, `level=INFO msg=other`, `level=INFO msg=again repeats=2`)
	})
}

func TestLimiterIsBounded(t *testing.T) {
	l := newLimiter(time.Hour)
	for i := range maxMessages + 1 {
		if _, ok := l.admit(strconv.Itoa(i)); !ok || len(l.seen) > maxMessages {
			t.Fatalf("message %d: admitted %v, %d remembered", i, ok, len(l.seen))
		}
	}
}
