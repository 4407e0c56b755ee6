package roster

import (
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestMemberSurvivesRaftsAddressField(t *testing.T) {
	want := Member{ID: "1f", Name: "a&name=b \n", Address: "[::1]:16379", Voter: true}
	expect.Equal(t, "the member", memberOf(want.Server()), want)
}
