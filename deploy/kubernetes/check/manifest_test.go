package check

import (
	"os"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/intstr"
)

type manifest struct {
	clients, peers *core.Service
	budget         *policy.PodDisruptionBudget
	set            *apps.StatefulSet
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// strictDecoder refuses unknown and repeated fields, as the API server does.
func strictDecoder(t *testing.T) runtime.Decoder {
	scheme, groups := runtime.NewScheme(), runtime.NewSchemeBuilder(core.AddToScheme, apps.AddToScheme, policy.AddToScheme)
	must(t, groups.AddToScheme(scheme))
	return serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
}

func documents(t *testing.T) []string {
	text, err := os.ReadFile("../holdfast.yaml")
	must(t, err)
	return strings.Split(string(text), "\n---\n")
}

func load(t *testing.T) (m manifest) {
	for _, document := range documents(t) {
		object, _, err := strictDecoder(t).Decode([]byte(document), nil, nil)
		must(t, err)
		switch object := object.(type) {
		case *core.Service:
			if object.Spec.ClusterIP == core.ClusterIPNone {
				m.peers = object
			} else {
				m.clients = object
			}
		case *policy.PodDisruptionBudget:
			m.budget = object
		case *apps.StatefulSet:
			m.set = object
		}
	}
	if m.clients == nil || m.peers == nil || m.budget == nil || m.set == nil {
		t.Fatalf("an object is missing: %+v", m)
	}
	return m
}

func (m manifest) container() core.Container { return m.set.Spec.Template.Spec.Containers[0] }

func (m manifest) port(t *testing.T, name intstr.IntOrString) int {
	ports := m.container().Ports
	at := slices.IndexFunc(ports, func(p core.ContainerPort) bool { return p.Name == name.StrVal })
	if at < 0 {
		t.Fatalf("the container has no port named %q", name.String())
	}
	return int(ports[at].ContainerPort)
}

func TestMisspeltFieldWouldBeRefused(t *testing.T) {
	misspelt := strings.Replace(documents(t)[0], "targetPort", "targetport", 1)
	if _, _, err := strictDecoder(t).Decode([]byte(misspelt), nil, nil); !runtime.IsStrictDecodingError(err) {
		t.Fatalf("got %v", err)
	}
}

func TestObjectsFitTogether(t *testing.T) {
	m := load(t)
	pod := m.set.Spec.Template
	for owner, selector := range map[string]*meta.LabelSelector{
		"the client Service": {MatchLabels: m.clients.Spec.Selector},
		"the peer Service":   {MatchLabels: m.peers.Spec.Selector},
		"the budget":         m.budget.Spec.Selector,
		"the StatefulSet":    m.set.Spec.Selector,
		"the anti-affinity":  pod.Spec.Affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0].LabelSelector,
	} {
		parsed, err := meta.LabelSelectorAsSelector(selector)
		if must(t, err); parsed.Empty() || !parsed.Matches(labels.Set(pod.Labels)) {
			t.Errorf("%s does not select the pods", owner)
		}
	}
	for _, port := range slices.Concat(m.clients.Spec.Ports, m.peers.Spec.Ports) {
		if target := m.port(t, port.TargetPort); target != int(port.Port) {
			t.Errorf("port %d leads to %d", port.Port, target)
		}
	}
	if m.set.Spec.ServiceName != m.peers.Name || !m.peers.Spec.PublishNotReadyAddresses || m.set.Spec.PodManagementPolicy != apps.ParallelPodManagement {
		t.Error("pods that are not ready could not find each other")
	}
	if m.clients.Spec.PublishNotReadyAddresses {
		t.Error("clients would be sent to pods that are not ready")
	}
	if spare := int(*m.set.Spec.Replicas-1) / 2; m.budget.Spec.MaxUnavailable.IntValue() > spare {
		t.Error("the budget allows the quorum to be lost")
	}
}
