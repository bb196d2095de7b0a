<?xml version="1.0"?>
<!DOCTYPE Policy [
  <!ENTITY fn "urn:oasis:names:tc:xacml:1.0:function:">
  <!ENTITY string "http://www.w3.org/2001/XMLSchema#string">
]>
<!-- An object's POLICY that shuts out all but staff and administrators. -->
<Policy xmlns="urn:oasis:names:tc:xacml:1.0:policy" PolicyId="staff-only"
        RuleCombiningAlgId="urn:oasis:names:tc:xacml:1.0:rule-combining-algorithm:first-applicable">
  <Target>
    <Subjects><AnySubject/></Subjects><Resources><AnyResource/></Resources><Actions><AnyAction/></Actions>
  </Target>
  <Rule RuleId="keep-others-out" Effect="Deny">
    <Condition FunctionId="&fn;not">
      <Apply FunctionId="&fn;string-at-least-one-member-of">
        <SubjectAttributeDesignator AttributeId="fedoraRole" DataType="&string;"/>
        <Apply FunctionId="&fn;string-bag">
          <AttributeValue DataType="&string;">staff</AttributeValue>
          <AttributeValue DataType="&string;">administrator</AttributeValue>
        </Apply>
      </Apply>
    </Condition>
  </Rule>
  <Rule RuleId="let-the-rest-pass" Effect="Permit"/>
</Policy>
